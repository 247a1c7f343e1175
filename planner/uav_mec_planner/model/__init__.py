"""What every part agrees on: scenarios, physics, plans and messages. Needs only numpy and pydantic."""
