"""From repeatbuy.yaml to panels, and from a panel to its steps in order."""
