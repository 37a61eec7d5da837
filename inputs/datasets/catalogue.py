"""The named data sets: what each is, whose it is, and where it is published."""

from dataclasses import dataclass
from typing import Literal

from edgecache.inputs.errors import unknown_name


@dataclass(frozen=True)
class Dataset:
    """One public recording. None of them is shipped with edgecache."""

    name: str
    kind: Literal["requests", "contacts"]
    summary: str
    licence: str
    credit: str
    files: tuple[str, ...]
    """The names under which it is looked for. A download is saved under the first."""
    source: str
    """Where a person finds it."""
    url: str | None
    """Where a program may fetch it, if the licence and a stable address allow."""
    fingerprint: str
    """Of its rows, so it does not depend on how they are packed."""
    span: tuple[str, str] = ("", "")
    """The `trace_start` and `trace_end` that are used, where that is not all of it."""

    def notice(self) -> str:
        """The line that goes with every result on this data."""
        return (
            f"Data set {self.name}: {self.summary}. Licence: {self.licence}. Credit: {self.credit}."
        )


_WIKITRENDS = "0379b6b864238b75ad789e74a72f240bb88a3dc7"
_MOVIETWEETINGS = "4d8280a3f1ea83e3e23f13d1710d19f43564274f"
_IMHOTEP = "a424577a836b71d26daefe28474a68326b103199"

_ALL = (
    Dataset(
        name="globo",
        kind="requests",
        summary="16 days of clicks on a Brazilian news site in 2017, from 28 regions",
        licence="for non-commercial research only",
        credit="Moreira, Jannach and da Cunha, IEEE Access 7 (2019)",
        files=("clicks.zip", "globo-clicks.zip", "clicks"),
        source="clicks.zip in https://www.kaggle.com/datasets/gspmoreira/"
        "news-portal-user-interactions-by-globocom, which needs an account",
        url=None,
        fingerprint="d8ba095ddd10544603829a75b5c77844",
        span=("", "2017-10-17T03:00:00Z"),  # After 384 hours, only a trickle of clicks is left.
    ),
    Dataset(
        name="wikipedia",
        kind="requests",
        summary="hourly views of English Wikipedia's 1,000 most viewed pages, over 37 days of 2012",
        licence="public domain",
        credit="Wikimedia's page counts, collected by Ed Summers",
        files=(
            "wikitrends.tar.gz",
            f"wikitrends-{_WIKITRENDS}.tar.gz",
            f"wikitrends-{_WIKITRENDS}.zip",
            f"wikitrends-{_WIKITRENDS}",
            "wikitrends",
        ),
        source=f"data/ of https://github.com/edsu/wikitrends at commit {_WIKITRENDS}",
        url=f"https://github.com/edsu/wikitrends/archive/{_WIKITRENDS}.tar.gz",
        fingerprint="fe4920fe4a14c7a9a6e2d04612d07504",
    ),
    Dataset(
        name="movietweetings",
        kind="requests",
        summary="100,000 film ratings from six months of 2013, each taken as a request",
        licence="MIT",
        credit="Dooms, De Pessemier and Martens, CrowdRec 2013",
        files=("movietweetings/ratings.dat", "ratings.dat"),
        source="snapshots/100K/ratings.dat of https://github.com/sidooms/MovieTweetings",
        url="https://raw.githubusercontent.com/sidooms/MovieTweetings/"
        f"{_MOVIETWEETINGS}/snapshots/100K/ratings.dat",
        fingerprint="8071f9b859570f170de9e700635c2639",
    ),
    Dataset(
        name="nasa",
        kind="requests",
        summary="13 hours of successful GETs, with sizes, at a NASA web server on 1 August 1995",
        licence="freely redistributable, for analysis of general traffic patterns only",
        credit="Dumoulin, Arlitt and Williamson; the Internet Traffic Archive's NASA-HTTP",
        files=("nasa_19950801.tsv",),
        source="files/nasa_19950801.tsv on the branch gh-pages of "
        "https://github.com/indeedeng/imhotep",
        url="https://raw.githubusercontent.com/indeedeng/imhotep/"
        f"{_IMHOTEP}/files/nasa_19950801.tsv",
        fingerprint="d2f51e6fa5eef7d8a50dc478a7f07b0c",
    ),
    Dataset(
        name="workplace",
        kind="contacts",
        summary="two weeks of face-to-face contacts between 217 people in an office building",
        licence="CC0",
        credit="Génois and Barrat, EPJ Data Science 7, 11 (2018); SocioPatterns",
        files=("workplace_InVS15_tij.dat.gz", "workplace_InVS15_tij.dat"),
        source="workplace_InVS15_tij.dat.gz at https://www.sociopatterns.org",
        url="https://www.sociopatterns.org/assets/data/workplace_InVS15_tij.dat.gz",
        fingerprint="67c8676fb35cb6614b1f6567644887de",
    ),
)
DATASETS = {dataset.name: dataset for dataset in _ALL}


def dataset_named(name: str) -> Dataset:
    """The data set called `name`, or an error with the nearest name."""
    if not isinstance(name, str) or name not in DATASETS:
        raise unknown_name("dataset", str(name), DATASETS)
    return DATASETS[name]
