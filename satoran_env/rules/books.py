"""Where each number sits in an episode's arrays. Plain constants, so that reading them does not import Numba."""

FORECAST, TRUTH = range(2)

# An episode's constants.
BREACH_RATE, REWARD_SCALE, CAPACITY_ERROR, FADE_LOSS, REQUEST_ERROR, SENSITIVITY_ERROR, CONSTANTS = range(7)

# Rows of an episode's state, which has a column per tenant. The first rows are also those of a trace.
PRICE, REQUEST, RESERVE, MINIMUM, PRICE_CHANGE, CEILING, SURPRISE, EVIDENCE, EXPOSURE, STATE_ROWS = range(10)
TRACE_ROWS = MINIMUM + 1

# An episode's ledger. The money columns and BREACH sum the windows of the latest call; the rest describe its last
# window, or are running totals.
REWARD, REVENUE, RESERVE_COST, SHORTFALL_PENALTY, BREACH_PENALTY, BREACH, CAPACITY, SHADOW_PRICE = range(8)
CAPACITY_SEEN, CAPACITY_EXPECTED, QUANTITY_UNIT, LEDGER_COLUMNS = range(8, 12)

MONEY_TERMS = ("reward", "revenue", "reserve_cost", "shortfall_penalty", "breach_penalty")
LEDGER_INFO = (*MONEY_TERMS, "breach", "capacity", "shadow_price")
STATE_INFO = ("prices", "requests", "reserves", "minimums", "price_change")

# What a choice of prices is.
ACTIONS, PRICES, OWN_RESERVES = range(3)
