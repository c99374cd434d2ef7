@echo off
rem Double-click this file to open apneacheck in your browser.
setlocal
title apneacheck
if exist "%~dp0python\python.exe" goto bundled
if not exist "%~dp0run.py" goto zipped
set "recent=import sys; sys.exit(sys.version_info < (3, 11))"
set "python=py -3"
call %python% -c "%recent%" >nul 2>&1
if "%errorlevel%"=="0" goto installed
set "python=python"
call %python% -c "%recent%" >nul 2>&1
if "%errorlevel%"=="0" goto installed
echo apneacheck needs Python 3.11 or later, which is free.
echo Get it from https://www.python.org/downloads/ and then double-click this file again.
goto failed

:zipped
echo This file is still inside the zip. Right-click the zip, choose "Extract All",
echo and double-click this file in the new folder.
goto failed

:bundled
"%~dp0python\python.exe" -m apneacheck app %*
goto ended

:installed
call %python% "%~dp0run.py" app %*

:ended
if "%errorlevel%"=="0" exit /b 0

:failed
pause
exit /b 1
