"""Settings that overrule what the trace reader would work out from a file."""

import codecs
import datetime
import io
import numbers
from typing import Any, Literal

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_validator,
    model_serializer,
)

from edgecache.inputs.errors import unknown_name
from edgecache.inputs.moments import parse_moment
from edgecache.inputs.printable import excerpt

CONTACT_ROLES = ("first", "second", "start", "end", "duration")
_ROLES = (
    *("time", "object", "user", "cell", "size", "count"),
    *("method", "status", "operation", "date", "hour"),
    *CONTACT_ROLES,
)
_STORED_ONLY_IF_SET = ("trace_files", "trace_start", "trace_end", "trace_sample")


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
        "arc",
        "twitter",
        "pageviews",
        "oracle-general",
        "sociopatterns",
        "haggle",
    ] = Field(default="auto", description="The layout of the trace's files.")
    trace_columns: str = Field(
        default="",
        description="Columns by name or by number from 1, as in time=ts,object=3. "
        "A role with no column, as in cell=, is left out.",
    )
    trace_date_order: Literal["auto", "dmy", "mdy", "ymd", "ydm"] = Field(
        default="auto", description="The order of day, month and year in dates such as 01/02/2024."
    )
    trace_time_unit: Literal[
        "auto", "s", "ms", "us", "ns", "minutes", "hours", "days", "weeks", "spreadsheet"
    ] = Field(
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
    trace_files: Literal["cells", "joined"] = Field(
        default="cells",
        description="Whether several files without a cell column are a cell each, or one log.",
    )
    trace_start: str = Field(
        default="", description="Use the trace from this date or Unix second on."
    )
    trace_end: str = Field(
        default="", description="Use the trace up to this date or Unix second, which is left out."
    )
    trace_sample: float = Field(
        default=1.0,
        gt=0,
        le=1,
        description="The share of requests to keep, drawn with a fixed seed.",
    )

    @property
    def selects(self) -> bool:
        """Whether a span or a sample leaves part of the trace out."""
        return bool(self.trace_start or self.trace_end) or self.trace_sample < 1

    @model_serializer(mode="wrap")
    def _without_unused(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        # A sweep knows its finished jobs by their settings, and older ones lack these names.
        values: dict[str, Any] = serialize(self)
        for name in _STORED_ONLY_IF_SET:
            if getattr(self, name) == type(self).model_fields[name].default:
                values.pop(name, None)
        return values

    @field_validator("trace_start", "trace_end", mode="before")
    @classmethod
    def _moment_as_text(cls, value: object) -> object:
        if isinstance(value, datetime.date):
            return value.isoformat()
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            return repr(float(value)).removesuffix(".0")
        return "" if value is None else value

    @field_validator("trace_start", "trace_end")
    @classmethod
    def _check_moment(cls, text: str, info: ValidationInfo) -> str:
        text = text.strip()
        if text:
            parse_moment(text, info.data.get("trace_date_order", "auto"), dated=False)
        return text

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
