"""Words a message, and gets it to the webhook and to Apprise's services."""
