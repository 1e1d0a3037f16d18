welch <- function(x, y) t.test(x, y)

ansari <- function(x, y) ansari.test(x, y)$p.value
