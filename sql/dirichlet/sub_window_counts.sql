{# Not a table: the columns in_0, in_1, ..., unpacked from the tallies. -#}
{% for tally in tallies %}
{% set word = loop.index0 %}
{% for field in tally %}
    cast((tally_{{ word }} >> {{ field.shift }}) & {{ field.mask }} as integer) as in_{{ field.index }},
{% endfor %}
{% endfor %}
