"""The modified filtered-x controller, its penalty and its robust scale."""
