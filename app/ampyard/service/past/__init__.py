"""What a site keeps of its past for operators: each car's offers with their reasons, and alarms.

Every site has both. They only read the controller, and the journal stores what they note.
"""
