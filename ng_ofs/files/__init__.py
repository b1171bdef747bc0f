"""Readers and writers. They build physics objects and hold no physics themselves."""
