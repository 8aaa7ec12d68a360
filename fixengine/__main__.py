from fixengine.cli import main

main(prog_name="fixengine")
