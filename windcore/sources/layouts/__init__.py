"""What is known of publishers' exports. Each TOML file here holds one publisher's layouts."""
