"""The power coefficient Cp(λ, β)."""
