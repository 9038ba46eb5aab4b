"""What every other package uses: settings, errors, time, steps, tables and the Warehouse interface."""
