{# Whether a line's quantities are those of a purchase. Null if a lookup should give its units, and does not. #}
{% set spend, refunded = layout.money.spend, layout.money.refunded %}
(
    true
    {% if has_units %}
    and units > 0
    {% endif %}
    {% if has_spend %}
    and coalesce({{ spend }}, 0) >= 0
    {% endif %}
    {% if "refunded" in layout.roles %}
    and not coalesce(abs({{ refunded }}) > greatest({% if is_priced %}units * {% endif %}{{ spend }} - 0.005, 0) and {{ spend }} is not null, false)
    {% endif %}
)
