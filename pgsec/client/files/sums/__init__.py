"""Finding what adds up in a table. Labels propose, and the figures confirm."""
