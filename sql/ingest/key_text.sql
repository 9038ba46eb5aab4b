{# The key of `part` as a person would look for it. #}
concat_ws(', '{% for key in part.keys %}, coalesce(min({{ key.text }}), cast({{ key.name }} as varchar), '(empty)'){% endfor %})
