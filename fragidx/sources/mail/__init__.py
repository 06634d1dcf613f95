"""Internal: mail, as single messages and as mailboxes."""
