"""From an operator's log to the next placement, a backtest, and the storage worth having."""

from edgecache.eval.planning.next_plan import plan
from edgecache.eval.planning.sizing import Sizing, size
from edgecache.eval.planning.stored_plan import Plan, load_plan

__all__ = ["Plan", "Sizing", "load_plan", "plan", "size"]
