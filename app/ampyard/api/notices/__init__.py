"""What drivers have been told, and their subscriptions to Web Push."""
