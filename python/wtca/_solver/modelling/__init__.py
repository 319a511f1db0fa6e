"""From named states and actions to the tables that the core runs on."""
