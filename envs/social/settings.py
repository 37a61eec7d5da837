"""The settings of `SocialDiffusion-v0`."""

import os
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from edgecache.envs.social.problem import MAX_USERS
from edgecache.inputs.datasets.settings import DatasetSettings

_Time = Annotated[float, Field(ge=1e-6, le=1e9)]
_Cost = Annotated[float, Field(ge=0, le=1e6)]


class SocialSettings(DatasetSettings):
    """The defaults are those of the paper's Section VI, but for a deadline that binds.

    Change over time and refills are ours.
    """

    scenarios: ClassVar = {
        "default": {},
        "steady": {"dynamics": False},
        "drifting": {"interest_drift": 1.0, "contact_drift": 0.6, "drift_contents": 2.0},
        "large": {"users": 50, "rrhs": 8},
    }
    datasets: ClassVar = {"workplace": {}}

    users: int | None = Field(
        None, ge=1, le=MAX_USERS, description="14, or all people in a smaller contact file"
    )
    rrhs: int = Field(4, ge=1, le=1000, description="RRHs, L")
    contents: int | None = Field(
        None, ge=1, le=10_000, description="that spread in turn; 10, or up to 4 on real contacts"
    )
    stages: int = Field(
        5, ge=1, le=100, description="steps from a content's release to its deadline"
    )
    deadline: _Time = Field(10.0, description="T_th, in the paper's units of time")
    min_completion: float = Field(
        0.95, ge=0, le=1, description="p_th, for the static problem and for capacity"
    )
    size: float = Field(100.0, gt=0, le=1e12, description="bytes in a content, D")
    ran_cost: _Cost = Field(1.0, description="per byte over the RAN, u_r")
    d2d_cost: _Cost = Field(0.2, description="per byte between devices, u_D2D")
    fronthaul_cost: _Cost = Field(1.0, description="per byte over the fronthaul, u_f")
    storage_cost: _Cost = Field(0.1, description="per byte and unit of time at an RRH, alpha")
    unserved_cost: _Cost = Field(5.0, description="per byte and user unserved at the deadline")
    refill_scale: _Cost = Field(1.0, description="factor on filling an RRH; 0 is free")

    access_interval: tuple[_Time, _Time] = Field(
        (5.0, 25.0), description="range of a user's mean time between requests"
    )
    contact_interval: tuple[_Time, _Time] = Field(
        (10.0, 50.0), description="range of a pair's mean time between contacts"
    )
    dynamics: bool = Field(True, description="false fixes the rates, and makes them known")
    interest_drift: float = Field(
        0.5, ge=0, le=3, description="standard deviation of a user's log request rate"
    )
    contact_drift: float = Field(
        0.3, ge=0, le=2, description="standard deviation of a user's log sociability"
    )
    drift_contents: float = Field(4.0, gt=0, description="half-life of a change, in contents")

    contacts: str | None = Field(None, description="a contact file; replaces synthetic contacts")
    time_unit_s: float | None = Field(
        None, ge=1e-6, le=1e9, description="seconds of the file per unit of time; else picked"
    )
    idle_s: float = Field(1800.0, gt=0, description="longer silences in the file are cut to this")
    split: Literal["train", "validation", "test"] = Field(
        "train", description="the part of a contact file that episodes come from"
    )
    whole: bool = Field(
        False, description="one episode for all seeds: every deadline of that part, in turn"
    )
    history_share: float = Field(0.3, gt=0, lt=1, description="of the file, never replayed")
    validation_share: float = Field(
        0.1, gt=0, lt=1, description="of the file, before the test part"
    )
    test_share: float = Field(0.3, gt=0, lt=1, description="of the file, at its end")

    @field_validator("contacts", mode="before")
    @classmethod
    def _absolute_path(cls, value: object) -> object:
        if value is not None and not (isinstance(value, str | os.PathLike) and str(value)):
            raise ValueError("should be the path of one file")
        return value and str(Path(value).expanduser().absolute())

    @field_validator("access_interval", "contact_interval")
    @classmethod
    def _ascending(cls, ends: tuple[float, float]) -> tuple[float, float]:
        if ends[0] > ends[1]:
            raise ValueError("the shorter time comes first")
        return ends

    @model_validator(mode="after")
    def _leaves_a_training_part(self) -> Self:
        if self.history_share + self.validation_share + self.test_share >= 1:
            raise ValueError(
                "history_share, validation_share and test_share must add up to below 1"
            )
        return self

    @model_validator(mode="after")
    def _whole_needs_contacts(self) -> Self:
        if self.whole and not self.replayed:
            raise ValueError(
                "whole plays all of one part of a contact file, but these contacts are generated "
                "and have no parts; give contacts or a dataset, or leave whole out"
            )
        return self

    @property
    def replayed(self) -> bool:
        """Whether the contacts were recorded: in the file `contacts`, or in a data set."""
        return bool(self.contacts or self.dataset)

    @property
    def stage_time(self) -> float:
        """The length of a step."""
        return self.deadline / self.stages
