{# Whether a line's quantities are those of a refund. #}
coalesce(false{% if has_units %} or units < 0{% endif %}{% if has_spend %} or {{ layout.money.spend }} < 0{% endif %}, false)

