"""From an operator's log to the next placement, a backtest, and the storage worth having."""

from edgecache.eval.planning.next_plan import plan
from edgecache.eval.planning.record import Plan, load_plan
from edgecache.eval.planning.sizing import Sizing, size

__all__ = ["Plan", "Sizing", "load_plan", "plan", "size"]
