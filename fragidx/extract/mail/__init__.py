"""The text of mail messages, as MIME and in the formats of Outlook and Apple Mail."""
