"""What a fit consists of: its recipe, the steps that value it, and the records that are saved."""
