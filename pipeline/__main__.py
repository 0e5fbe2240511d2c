from reelmend.cli.main import main

main()
