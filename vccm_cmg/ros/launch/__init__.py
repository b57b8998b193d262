"""What the launch files share, and how nodes end when their launcher has gone."""
