{# Whether `exclude` leaves a joined line out. #}
(false{% for slot in exclusions %} or listed_{{ slot }} is {% if not all_but[slot] %}not {% endif %}null{% endfor %})

