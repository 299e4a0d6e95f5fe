"""The gateway's side of upstream: packing, the outbox and delivery."""
