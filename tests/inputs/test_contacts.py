"""SocioPatterns and Haggle files."""

import gzip

import pytest

from edgecache.inputs.contacts import read_contacts
from edgecache.inputs.errors import InputError
from edgecache.inputs.trace import read_trace

SLOTS = "20 10 2\n40 2 10\n40 2 3\n60 10 2\n100 10 2\n100 10 3\n"


def listed(contacts):
    names = contacts.person_names
    rows = zip(contacts.starts, contacts.ends, contacts.pairs.tolist(), strict=True)
    return [(start, end, names[i], names[j]) for start, end, (i, j) in rows]


@pytest.mark.parametrize(
    "content",
    [
        SLOTS,
        gzip.compress(SLOTS.replace(" ", "\t").replace("\n", "\r\n").encode("utf-16"), mtime=0),
        SLOTS.replace("\n", " classA classB\n"),
        "Contacts at work\nt,i,j\n" + SLOTS.replace(" ", ","),
        "time;badge;other badge\n" + SLOTS.replace(" ", ";"),
        "j i t\n" + "".join(" ".join(row.split()[::-1]) + "\n" for row in SLOTS.splitlines()),
    ],
)
def test_consecutive_slots_are_one_contact(write, content):
    contacts = read_contacts(write(content))
    assert listed(contacts) == [
        (0, 60, "2", "10"),
        (20, 40, "2", "3"),
        (80, 100, "2", "10"),
        (80, 100, "3", "10"),
    ]
    assert (contacts.rows, contacts.person_count, contacts.skipped) == (6, 3, 0)


@pytest.mark.parametrize("more", ["", "\t1\t0"])
def test_haggle(write, more):
    rows = ["1 2 500 900", "2 1 600 700", "2 1 800 950", "1 3 40 40", "3 3 50 60", "1 2 990 980"]
    rows += ["1 2 2000 2100"]
    contacts = read_contacts(write("".join(row.replace(" ", "\t") + more + "\n" for row in rows)))
    assert listed(contacts) == [(40, 40, "1", "3"), (500, 950, "1", "2"), (2000, 2100, "1", "2")]
    assert [(skip.reason, skip.first_line) for skip in contacts.file.skips] == [
        ("one person on both sides", 5),
        ("ends before it starts", 6),
    ]


@pytest.mark.parametrize(
    "content",
    [
        "1::5::3::881250949\n",
        "1\t5\t3\t881250949\n",
        "a\nb\n",
        "me,you,time\n1,2,20\n",
        "time,object,size\n20,1,300\n",
    ],
)
def test_other_files_are_not_contacts(write, content):
    with pytest.raises(InputError):
        read_contacts(write(content))


def test_contacts_are_not_taken_for_requests(read, refusal):
    assert "holds contacts" in refusal(SLOTS)
    assert "holds contacts" in refusal("1\t2\t500\t900\t1\t0\n")
    assert "may be requests" in refusal("20 1 2\n40 2 3\n")
    assert len(read(SLOTS, format="time-id-size")) == 6


def test_workplace(real_data):
    path = real_data / "workplace_InVS15_tij.dat.gz"
    contacts = read_contacts(path)
    assert (contacts.rows, contacts.person_count, contacts.skipped) == (78_249, 217, 0)
    assert (contacts.ends - contacts.starts).sum() == 20 * 78_249
    assert (contacts.ends.max() - contacts.starts[0]) / 86_400 == pytest.approx(11.5, abs=0.05)
    with pytest.raises(InputError, match="holds contacts"):
        read_trace([path])
