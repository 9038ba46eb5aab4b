{# The condition that the rows called `lines` and `other` are of the same brand on the same trip. #}
lines.household = other.household
and lines.tick = other.tick
and lines.trip = other.trip
and coalesce(lines.category, 0) = coalesce(other.category, 0)
and coalesce(lines.brand, 0) = coalesce(other.brand, 0)

