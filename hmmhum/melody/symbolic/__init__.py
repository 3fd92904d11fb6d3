"""The tune of a written arrangement: melody part selection and voice separation."""
