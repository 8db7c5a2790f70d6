"""The options that turn data as published into the series and terms of the model."""
