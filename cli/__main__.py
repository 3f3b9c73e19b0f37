from finality.cli.main import main

main()
