pages: notes@example.com
apis:
  notes@example.com:
    allow: [data, files, events, channels, email]
    webhooks:
      # Everyone knows this secret. On a server, write "secret:notes-inbox" and run: walnut secret set notes-inbox
      /inbox: { scheme: standard, secret: OnlyForTheExampleOnLocalhost }
