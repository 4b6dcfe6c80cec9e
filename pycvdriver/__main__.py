from pycvdriver.cli import main

main(prog_name="pycvdriver")
