"""channel=file: a site and its users out of what the readers in `files` find in a user's file."""
