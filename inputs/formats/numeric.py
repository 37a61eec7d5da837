"""Numbers as spreadsheets write them, with either decimal mark and with grouped thousands."""

import polars as pl

from edgecache.inputs.formats.readings import Readings

NO_VALUE = ("", "-", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "None", "\\N")
_OTHER_GROUPING = " '\xa0\u2009\u202f\u2019"
_FULL_WIDTH = "[\uff10-\uff19]"


class NumberColumn:
    """Collects a column of text, batch by batch, and gives its finite numbers or nulls."""

    def __init__(self, decimal: str, separator: str | None, *, counts: bool = False) -> None:
        """`counts` marks whole quantities, such as bytes, in which 1.250 may well mean 1250."""
        self._marks = ("point", "comma") if decimal == "auto" else (decimal,)
        self._semicolons = separator == ";"
        self._counts = counts
        self._readings = Readings("trace_decimal", "the decimal mark")

    def add_if_plain(self, lines: pl.Series, text: pl.Series) -> bool:
        """Take one batch if each value is null or just digits, and tell whether that was so."""
        whole = text.cast(pl.UInt64, strict=False)
        is_plain = whole.null_count() == text.null_count()
        if is_plain:
            self._readings.add(lines, text, dict.fromkeys(self._marks, whole.cast(pl.Float64)))
        return is_plain

    def add(self, lines: pl.Series, text: pl.Series) -> pl.Series:
        """Take one batch, and tell which of its values are numbers under some decimal mark."""
        if self.add_if_plain(lines, text):
            return text.is_not_null()
        plain = _finite(text)
        if plain.null_count() > text.null_count() and text.str.contains(_FULL_WIDTH).any():
            text = text.str.normalize("NFKC")
            plain = _finite(text)
        all_read = plain.null_count() == text.null_count()
        if all_read and not text.str.contains(".", literal=True).any():
            values = dict.fromkeys(self._marks, plain)
        else:
            values = {mark: _parse(text, mark) for mark in self._marks}
        self._readings.add(lines, text, values)
        return values[self._marks[0]].is_not_null() | values[self._marks[-1]].is_not_null()

    def finish(self) -> pl.Series:
        """The whole column. Semicolons go with decimal commas, other separators with points."""
        if "," in self._readings.first_doubtful_text():
            return self._readings.settle("comma" if self._semicolons else None)
        return self._readings.settle(None if self._semicolons and self._counts else "point")

    def finish_whole(self) -> pl.Series:
        """The whole column, of numbers without fractions: there 1,250 and 1.250 are both 1250."""
        doubtful = self._readings.first_doubtful_text()
        # 5.000 may yet be 5, as a program prints it; with semicolons it is a European 5000.
        has_groups = "." in doubtful and (self._semicolons or not doubtful.endswith(".000"))
        return self._readings.settle("comma" if has_groups else "point")


def _parse(text: pl.Series, mark: str) -> pl.Series:
    if mark == "point":
        plain = _finite(text)
        if plain.null_count() == text.null_count():
            return plain
    decimal = "." if mark == "point" else ","
    grouping = "," if mark == "point" else "."
    between = f"[{grouping}{_OTHER_GROUPING}]"
    grouped = text.str.contains(
        f"^[+-]?[1-9][0-9]{{0,2}}(?:{between}[0-9]{{3}})+(?:[{decimal}][0-9]*)?$"
    )
    if grouped.any():
        text = text.str.replace_all(between, "").zip_with(grouped.fill_null(False), text)
    if mark == "comma":
        text = text.set(text.str.contains(".", literal=True).fill_null(False), None)
        text = text.str.replace(",", ".", literal=True)
    return _finite(text)


def _finite(text: pl.Series) -> pl.Series:
    number = pl.first().cast(pl.Float64, strict=False)
    # Adding zero would be optimised away, so -0 is replaced outright.
    number = pl.when(number == 0).then(0.0).when(number.is_finite()).then(number)
    return text.to_frame().select(number).to_series()
