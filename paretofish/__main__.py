from paretofish.cli.main import main

main()
