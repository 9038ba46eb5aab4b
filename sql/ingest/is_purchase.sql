{# Whether a line's quantities are those of a purchase. Null if a lookup should give its units, and does not. #}
(true{% if has_units %} and units > 0{% endif %}{% if has_spend %} and coalesce({{ layout.spend }}, 0) >= 0{% endif %})

