"""Lesson 10's figures and exercises."""
