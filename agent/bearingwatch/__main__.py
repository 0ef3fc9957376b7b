from bearingwatch.cli import main

main()
