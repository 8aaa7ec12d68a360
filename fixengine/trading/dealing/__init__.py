"""Trading other than by orders: making quotes, reporting trades, and exercising options."""
