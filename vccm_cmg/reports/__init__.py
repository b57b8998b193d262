"""What is shown of any plant's runs: tables, figures and pages."""
