from flightsw.cli import main

main()
