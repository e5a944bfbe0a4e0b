"""The latest runs' plans, by their stores' ids. A notebook's function or an input object has no other way back."""

from sweep.engine.study.plan import Plan

_PLANS: dict[str | None, Plan] = {}
_LIMIT = 8


def remember_plan(store_id: str | None, plan: Plan) -> None:
    _PLANS.pop(store_id, None)
    _PLANS[store_id] = plan
    if len(_PLANS) > _LIMIT:
        del _PLANS[next(iter(_PLANS))]


def recent_plan(store_id: str | None) -> Plan | None:
    return _PLANS.get(store_id)
