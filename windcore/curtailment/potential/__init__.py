"""The methods that tell what a curtailed turbine could have made."""
