pages: notes@example.com
apis:
  notes@example.com:
    allow: [data]
