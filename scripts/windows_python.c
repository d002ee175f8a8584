/* python.exe, for a copy of Windows's CPython that came without one. */
#include <windows.h>

int wmain(int count, wchar_t **words)
{
    HMODULE python = LoadLibraryW(L"python311.dll");
    if (!python)
        return 127;
    return ((int (*)(int, wchar_t **))GetProcAddress(python, "Py_Main"))(count, words);
}
