{# A cell in NFC, trimmed, without invisible characters, and with any run of spaces of any kind as one space. #}
nfc_normalize(trim(regexp_replace(regexp_replace({{ cell }}, '[{{ invisible }}]', '', 'g'), '[{{ blank }}]+', ' ', 'g')))
