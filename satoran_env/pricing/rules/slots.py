"""Where each number sits in an episode's arrays. Plain constants, so that reading them does not import Numba."""

from dataclasses import fields

from satoran_env.market.conditions import ForecastError

# The sides of an episode's series.
FORECAST = 0
TRUTH = 1
NET_FORECAST = 2  # of baseline requests only: the forecast, less what tenants have taken elsewhere

# An episode's promises, each a mask over its windows.
GUARANTEED = 0
BINDING = 1  # those with a say in their period's prices, which are found as the period opens

# An episode's constants.
BREACH_RATE = 0  # money per unit under a minimum
REWARD_SCALE = 1  # the money that an environment calls 1
QUANTITY_SCALE = 2  # the breach that an environment calls a cost of 1
ROLLING = 3  # 1 if each period's forecast is made afresh from the past
MEMORY, BREACH_AVERSION, RISE_AVERSION = range(4, 7)  # Loyalty's fields, or 0
FADE_LOSS = 7  # the stated mean share of capacity that fades take
CAPACITY_ERROR, CAPACITY_CORRELATION, FADE_PROBABILITY, FADE_DEPTH, FADE_LENGTH = range(8, 13)  # ForecastError's fields
REQUEST_ERROR, REQUEST_CORRELATION, SENSITIVITY_ERROR = range(13, 16)
CONSTANTS = CAPACITY_ERROR + len(fields(ForecastError))

# Rows of an episode's state, which has a column for each tenant.
PRICE = 0  # in force
REQUEST = 1  # in the last window, as are the next two
RESERVE = 2
MINIMUM = 3
PRICE_CHANGE = 4  # what the market added to the price that was asked for
STEP_BREACH = 5  # summed over the windows of the latest call
LOST = 6  # the request that has been taken elsewhere under loyalty
TRACE_ROWS = 7  # a trace keeps the rows above for every window
CEILING = 7  # in this period
REACH = 8  # the highest price that this period accepts with a strategy's own reserves
LAST_PAID = 9  # the price in the latest period in which the tenant was present; infinite before the first
PRICE_RISE = 10  # over the one before
PERIOD_BREACH = 11  # summed over this period so far
# A surprise is a request less its forecast, as a share of the forecast baseline.
SURPRISE = 12  # the last window's
RECENT_SURPRISE = 13  # a mean that favours recent windows
SURPRISES = 14  # their sum
SQUARED_SURPRISES = 15
EVIDENCE = 16  # over EXPOSURE, the least-squares fit of the sensitivity's relative error
EXPOSURE = 17
STATE_ROWS = 18

# Columns of an episode's ledger. The first ones sum the windows of the latest call.
REWARD, REVENUE, RESERVE_COST, SHORTFALL_PENALTY, BREACH_PENALTY = range(5)  # in money
BREACH = 5  # in the capacity's unit
SCALED_BREACH = 6  # over QUANTITY_SCALE: an environment's "cost", for safe-RL libraries
SUMMED_COLUMNS = 7
CAPACITY = 7  # of the last window, as is the next
SHADOW_PRICE = 8
TRACE_COLUMNS = 9  # a trace keeps the columns above for every window
QUANTITY_UNIT = 9  # of this period's observations
CAPACITY_SEEN = 10  # summed over the episode so far, as are the next two
CAPACITY_EXPECTED = 11
COMPARED = 12  # windows for which some capacity was forecast
# A miss is such a window's true capacity over its forecast, less 1.
MISS = 13  # the last one
RECENT_MISS = 14  # a mean that favours recent windows
WORST_MISS = 15
MISSES = 16  # their sum
SQUARED_MISSES = 17
MISS_PRODUCTS = 18  # the sum of each times the one before
DEEP_MISSES = 19  # how many were deep
LEDGER_COLUMNS = 20

# The names of the first columns and rows in an environment's info.
MONEY_PARTS = ("reward", "revenue", "reserve_cost", "shortfall_penalty", "breach_penalty")
LEDGER_INFO = (*MONEY_PARTS, "breach", "cost", "capacity", "shadow_price")
STATE_INFO = ("prices", "requests", "reserves", "minimums", "price_change", "breaches")
SUMMED_INFO = (*MONEY_PARTS, "breach", "cost", "breaches")  # over the windows of a step

# What kind of choice opens a period.
ACTIONS = 0  # from -1 for a price of zero to 1 for the ceiling
PRICES = 1
OWN_RESERVES = 2  # prices that come with their own reserves, and so are not projected
HELD = 3  # prices that stand exactly as they are given, with their own reserves
BYGONE = 4  # the same, of a period that had passed before play began. Tenants bear no grudge for it

OUTLOOK_PERIODS = 8  # how far beyond the current contract period anyone can see
