{# The condition that the rows called `own` and `other` are of the same brand on the same trip. #}
own.household = other.household
and own.tick = other.tick
and own.trip = other.trip
and coalesce(own.category, 0) = coalesce(other.category, 0)
and coalesce(own.brand, 0) = coalesce(other.brand, 0)

