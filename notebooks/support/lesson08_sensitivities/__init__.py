"""Lesson 08's figures and exercises."""
