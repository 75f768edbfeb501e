from qnpipe.cli import main

main()
