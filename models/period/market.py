"""The prices that reach a period's stack from outside it."""

from cashout import Market, Rules, market_price, reserve_scarcity_price
from cashout.stack.market import final_loss_of_load_probability
from models.facts.store import Facts
from models.rows.balancing import LOLPDRM, MID, NETBSAD, PriceAdjustment
from models.rows.supplementary import SINGLEPRICE


def market_of(facts: Facts, rules: Rules) -> Market:
    adjustment, contingency = facts.only(NETBSAD) or PriceAdjustment(), facts.only(SINGLEPRICE)
    return Market(
        market_price([(traded.price, traded.volume) for _, _, traded in facts.of(MID)], rules),
        adjustment.buy,
        adjustment.sell,
        reserve_scarcity_price(loss_of_load(facts), rules) * rules.single_price,
        contingency.price if contingency else None,
    )


def loss_of_load(facts: Facts) -> float | None:
    return final_loss_of_load_probability(
        (key.published, forecast.probability)
        for _, key, forecast in facts.of(LOLPDRM)
        if forecast.probability is not None
    )
