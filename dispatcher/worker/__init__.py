"""The Celery worker: carries orders to agents over SSH, and events back."""
