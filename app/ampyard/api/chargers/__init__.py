"""The socket that chargers dial, and the routes that inspect and command them."""
