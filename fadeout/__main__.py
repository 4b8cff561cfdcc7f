from fadeout.cli import start

start()
