/* A simulator that is a real Windows program. It reads x from a deck, and writes its cost to a file.
   With "words" first, it prints its other arguments in UTF-8 instead, one to a line. */
#include <stdio.h>
#include <wchar.h>
#include <windows.h>

int wmain(int count, wchar_t **words) {
    if (!wcscmp(words[1], L"words")) {
        for (int at = 2; at < count; at++) {
            char text[999];
            WideCharToMultiByte(CP_UTF8, 0, words[at], -1, text, sizeof text, NULL, NULL);
            printf("[%s]\n", text);
        }
        return 1;
    }
    if (!wcscmp(words[1], L"crash")) return *(volatile int *)0;
    double x;
    FILE *deck = _wfopen(words[1], L"r"), *out = _wfopen(words[2], L"w");
    if (!deck || !out || fscanf(deck, "x %lf", &x) != 1) return 2;
    fprintf(out, "cost = %.6f\n", (x - 2) * (x - 2));
    return 0;
}
