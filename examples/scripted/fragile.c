const char *fragile(void)
{
#ifdef __OPTIMIZE__
    return "optimised";
#else
    return "not optimised";
#endif
}
