"""The setting `dataset`, which stands for a data set and the settings that are fixed with it."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from edgecache.inputs.datasets import check_options
from edgecache.inputs.datasets.catalogue import DATASETS, dataset_named
from edgecache.inputs.errors import InputError
from edgecache.inputs.settings import DEMAND_FILES, Checked
from edgecache.inputs.trace_options import TraceOptions

_HOW_IT_IS_PLAYED = ("dataset", "split", "whole")


class DatasetSettings(Checked, TraceOptions):
    """The settings of an environment that can play named data sets."""

    datasets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """The data sets that suit the environment, each with its settings. Values given beside win."""

    inapplicable = {  # noqa: RUF012
        "pool_of": "only the joint-storage environments take it. CooperativeCaching-v0 has one "
        "pool, and NDNFog-v0 takes parent, or a pool column in sites",
        "sites": "only the joint-storage, cooperative and NDN environments place their cells",
        "topology": "only NDNFog-v0 routes over a graph",
        "origin": "it is a node of the topology of NDNFog-v0",
    }

    dataset: str = Field("", description="a named benchmark on real data; see edgecache datasets")

    @classmethod
    def expanded(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """`values` with the scenario or the data set that they name spelled out."""
        spelled = super().expanded(values)
        name = spelled.get("dataset", "")
        if name in (None, ""):
            return spelled | {"dataset": ""} if "dataset" in spelled else spelled
        dataset = dataset_named(name)
        if name not in cls.datasets:
            suitable = ", ".join(cls.datasets) or "none"
            raise InputError(
                f"the data set {name} holds {dataset.kind}, and does not suit this environment; "
                f"those that do: {suitable}"
            )
        scenario = values.get("scenario") or ""
        if cls.scenarios.get(scenario):
            raise InputError(f"the scenario {scenario!r} is synthetic demand, and takes no dataset")
        # A settings file cannot hold None, so None must mean the same as leaving a name out.
        fixed = cls.datasets[name]
        return spelled | {key: value for key, value in fixed.items() if spelled.get(key) is None}

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.dataset:
            for other in (*DEMAND_FILES, "demand"):
                if getattr(self, other, None):
                    raise ValueError(f"the settings dataset and {other} exclude each other")
            check_options(dataset_named(self.dataset), self)
        return self

    @model_serializer(mode="wrap")
    def _without_unused(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        if self.dataset:
            return serialize(self)  # A name that is left out would take the data set's value.
        values = super()._without_unused(serialize)
        # A sweep knows its finished jobs by their settings, and older ones lack these names.
        values.pop("dataset", None)
        if not getattr(self, "whole", False):
            values.pop("whole", None)
        return values

    def departures(self) -> dict[str, Any]:
        """The settings that differ from those of the data set's benchmark, with their values."""
        fixed = self.parse({"dataset": self.dataset})
        return {
            name: value
            for name, value in self
            if name not in _HOW_IT_IS_PLAYED and value != getattr(fixed, name)
        }

    def dataset_notes(self) -> list[str]:
        """The licence and the credit, and whether this is still the benchmark. Else nothing."""
        if not self.dataset:
            return []
        notes = [DATASETS[self.dataset].notice()]
        departures = self.departures()
        if departures:
            changes = ", ".join(f"{name}={value}" for name, value in departures.items())
            notes.append(f"With {changes}, this is no longer the benchmark {self.dataset}.")
        return notes
