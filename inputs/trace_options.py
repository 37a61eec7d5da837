"""Settings that overrule what the trace reader would work out from a file."""

import codecs
import io
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from edgecache.inputs.errors import unknown_name
from edgecache.inputs.printable import excerpt

_ROLES = ("time", "object", "user", "cell", "size", "method", "status", "date")


class TraceOptions(BaseModel):
    """How to read a trace. By default everything is recognised from the content."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    trace_format: Literal[
        "auto",
        "table",
        "json-lines",
        "parquet",
        "movielens",
        "umass",
        "common-log",
        "squid",
        "time-id-size",
        "ids",
        "oracle-general",
        "sociopatterns",
        "haggle",
    ] = Field(default="auto", description="The layout of the trace's files.")
    trace_columns: str = Field(
        default="",
        description="Columns by name or by number from 1, as in time=ts,object=3. "
        "A role with no column, as in cell=, is left out.",
    )
    trace_date_order: Literal["auto", "dmy", "mdy", "ymd"] = Field(
        default="auto", description="The order of day, month and year in dates such as 01/02/2024."
    )
    trace_time_unit: Literal["auto", "s", "ms", "us", "ns", "spreadsheet"] = Field(
        default="auto",
        description="The unit of times that are numbers; spreadsheet is days since 1900.",
    )
    trace_decimal: Literal["auto", "point", "comma"] = Field(
        default="auto", description="The decimal mark in numbers such as 1,250."
    )
    trace_encoding: str = Field(
        default="auto",
        description="The encoding of text without a byte-order mark, such as cp1251.",
    )
    trace_keep_strays: bool = Field(
        default=False, description="Keep the few rows whose times lie far from all the others."
    )

    @field_validator("trace_columns")
    @classmethod
    def _check_columns(cls, text: str) -> str:
        parse_columns(text)
        return text

    @field_validator("trace_encoding")
    @classmethod
    def _check_encoding(cls, name: str) -> str:
        if name == "auto":
            return name
        try:
            # This refuses codecs such as base64 too, which do not give text.
            io.TextIOWrapper(io.BytesIO(), name)
            known = codecs.lookup(name).name
        except (LookupError, ValueError):
            known = None
        if known is None or "escape" in known or known in ("utf-7", "idna", "punycode"):
            raise ValueError(f"{excerpt(name)} is not an encoding such as utf-8, cp1252 or gbk")
        return known


def parse_columns(text: str) -> dict[str, str]:
    """The column for each role in a `trace_columns` value; empty for a role that is left out."""
    columns: dict[str, str] = {}
    for item in filter(str.strip, text.split(",")):
        role, equals, column = item.partition("=")
        role = role.strip().lower()
        if not equals:
            raise ValueError(f"expected ROLE=COLUMN, as in time=ts, not {excerpt(item)}")
        if role not in _ROLES:
            raise unknown_name("column role", role, _ROLES)
        if role in columns:
            raise ValueError(f"the role {role} is given twice")
        columns[role] = column.strip()
    return columns
