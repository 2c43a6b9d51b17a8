"""The settings by which sites hold and reorder real stock.

There are three textbook policies. `base-stock` orders up to the level S at every review. `sS` does so only when
stock has fallen to the reorder point s. `rQ` orders multiples of Q when stock has fallen to r.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from scenarios.base.params import Params, about

Policy = Literal["base-stock", "sS", "rQ"]

_POLICIES_WITH = {"level": {"base-stock", "sS"}, "reorder_point": {"sS", "rQ"}, "quantity": {"sS", "rQ"}}


class StockRule(Params):
    """An exception to the inventory settings for some sites and products, or for all where none is named.

    Later rules win over earlier ones. Amounts are in units.

    Attributes:
        level: S, up to which `base-stock` and `sS` order.
        reorder_point: s or r, at or below which `sS` and `rQ` order.
        quantity: Q, of which `rQ` orders multiples.
    """

    sites: tuple[str, ...] | None = Field(default=None, min_length=1)
    products: tuple[str, ...] | None = Field(default=None, min_length=1)
    policy: Policy | None = None
    level: float | None = Field(default=None, ge=0)
    reorder_point: float | None = None
    quantity: float | None = Field(default=None, gt=0)
    lead_time: float | None = Field(default=None, ge=0, le=1000)
    fill_rate: float | None = Field(default=None, gt=0, lt=1)

    @field_validator("sites", "products", mode="before")
    @classmethod
    def _one_or_many(cls, ids: Any) -> Any:
        return (ids,) if isinstance(ids, str | int) else ids

    @model_validator(mode="after")
    def _point_below_level(self) -> Self:
        if self.level is not None and self.reorder_point is not None and self.reorder_point >= self.level:
            raise ValueError("reorder_point must be below level")
        return self


class Inventory(Params):
    """Every open site holds each product that it handles. Times are in periods, and the first review is at the start.

    An inbound lane's own lead time wins over this one, and a rule's over both.
    """

    policy: Annotated[Policy, about("When and how much a site orders.")] = "base-stock"
    review: Annotated[float, about("Time between looks at the stock; 0 is after every order.", ge=0, le=1000)] = 1
    lead_time: Annotated[float, about("Mean of the gamma time that a refill takes.", ge=0, le=1000)] = 1
    lead_time_cv: Annotated[float, about("Its relative spread.", ge=0, le=5)] = 0
    fill_rate: Annotated[
        float | None, about("Share of demand to serve at once. Without it, stock is sized for least cost.", gt=0, lt=1)
    ] = None
    order_cost: Annotated[float, about("Of placing one refill.", ge=0)] = 0
    rule: tuple[StockRule, ...] = ()

    @model_validator(mode="after")
    def _rules_suit_their_policies(self) -> Self:
        policies_in_use = {self.policy, *(rule.policy for rule in self.rule if rule.policy)}
        for number, rule in enumerate(self.rule, 1):
            policies = {rule.policy} if rule.policy else policies_in_use
            for name, suitable in _POLICIES_WITH.items():
                if getattr(rule, name) is not None and not policies & suitable:
                    how = " or ".join(f'"{policy}"' for policy in sorted(suitable))
                    raise ValueError(f"rule {number} gives a {name}, which only the policy {how} has")
        return self

    @field_validator("review")
    @classmethod
    def _not_tiny(cls, review: float) -> float:
        if 0 < review < 0.01:
            raise ValueError("Give 0 for continuous review, or at least 0.01")
        return review
