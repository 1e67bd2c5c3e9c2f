"""The courses of the `navigation` part. Each function drives one world or one seed."""
