# The R side of simstudy.r_function. This file's value is a list of `load` and `run`.
local({
  # ---- Which files does the user's code read?

  opened <- character()
  note_file <- function(description, open) {
    if (is.character(description) && length(description) == 1 && !grepl("[wa]", open) &&
        file.exists(description)) {
      path <- normalizePath(description)
      if (!any(startsWith(path, normalizePath(c(R.home(), .libPaths(), tempdir()))))) {
        opened <<- c(opened, path)
      }
    }
  }
  # source, read.csv, readRDS and their kin all go through one of these.
  for (name in c("file", "gzfile")) {
    suppressMessages(trace(name, bquote(.(note_file)(description, open)), print = FALSE, where = baseenv()))
  }

  # ---- Each file has the global environment to itself, as under Rscript.
  # Only there do R's own functions find its S3 methods, and source() puts its helpers there.

  globals <- function() {
    found <- as.list(globalenv(), all.names = TRUE)
    found[names(found) != ".Random.seed"]
  }

  with_globals <- function(home, code) {
    before <- globals()
    list2env(home$values, globalenv())
    on.exit({
      now <- globals()
      is_own <- vapply(names(now), function(name) {
        !name %in% names(before) || name %in% names(home$values) || !identical(now[[name]], before[[name]])
      }, TRUE)
      home$values <- now[is_own]
      rm(list = names(home$values), envir = globalenv())
      list2env(before, globalenv())
    })
    code
  }

  # ---- What does a function's code show?

  # An empty index, as in d[, 1], is a symbol without a name, which no variable can hold.
  parts_of <- function(code) {
    parts <- as.list(code)
    parts[!vapply(seq_along(parts), function(i) identical(parts[[i]], quote(expr = )), TRUE)]
  }
  is_call_of <- function(code, names) is.call(code) && is.name(code[[1]]) && as.character(code[[1]]) %in% names

  # Its calls, and those of the file's functions that it uses. Nothing within `skipped` calls counts.
  calls_in <- function(code, own, skipped = character()) {
    found <- list()
    visit <- function(code) {
      if (is.name(code) && is.function(used <- own[[as.character(code)]])) {
        own[[as.character(code)]] <<- NULL
        visit(body(used))
      } else if (is.call(code) && !is_call_of(code, skipped)) {
        found[[length(found) + 1]] <<- code
        for (part in parts_of(code)) visit(part)
      }
    }
    visit(code)
    found
  }

  has_fixed_seed <- function(f, own) {
    is_fixed <- function(code) is_call_of(code, "set.seed") && length(code) > 1 && is.numeric(code[[2]])
    any(vapply(calls_in(body(f), own, "if"), is_fixed, TRUE))
  }

  # In R, pt(fit$statistic, df) keeps the name "t". So one named number is a p-value, and no metric, if
  # the function's value is a distribution function's, with nothing but constants applied to it.
  LAWS <- c("pnorm", "pt", "pchisq", "pf", "pbinom", "ppois", "phyper", "pbeta", "pgamma", "ptukey",
            "pwilcox", "psignrank", "p.adjust")
  gives_a_tail <- function(f, own) {
    calls <- calls_in(body(f), list())
    assignments <- Filter(function(code) is_call_of(code, c("<-", "=")), calls)
    is_tail <- function(code, seen = character()) {
      all_are <- function(codes) {
        codes <- Filter(function(x) !is.numeric(x) && !is.logical(x), codes)
        length(codes) > 0 && all(vapply(codes, is_tail, TRUE, seen))
      }
      if (is.name(code)) {
        name <- as.character(code)
        if (name %in% seen) return(TRUE)
        seen <- c(seen, name)
        set <- Filter(function(code) all.vars(code[[2]])[1] %in% name, assignments)
        return(all_are(lapply(set, function(code) if (is.name(code[[2]])) code[[3]] else code)))
      }
      if (!is.call(code)) return(FALSE)
      parts <- parts_of(code)[-1]
      name <- sub("^stats::", "", deparse(code[[1]])[1])
      if (name %in% LAWS) return(TRUE)
      if (name == "{") return(all_are(parts[length(parts)]))
      if (name %in% c("if", "ifelse")) return(all_are(parts[-1]))
      if (name %in% c("(", "return", "*", "/", "-", "+", "min", "max", "pmin", "pmax")) return(all_are(parts))
      is.function(own[[name]]) && gives_a_tail(own[[name]], own[names(own) != name])
    }
    is_tail(body(f))
  }

  # ---- Results, as lists of plain vectors. Generics are called here, where the file's methods are.

  is_number <- function(x) is.numeric(x) || is.logical(x)

  as_table <- function(table) {
    table <- as.data.frame(table, optional = TRUE)
    columns <- Filter(function(x) is.atomic(x) && is.null(dim(x)), as.list(table))
    columns <- lapply(columns, function(x) if (is_number(x)) as.double(x) else as.character(x))
    list("table", columns, if (.row_names_info(table) > 0) rownames(table))
  }

  terms_of_fit <- function(fit) {
    estimate <- if (inherits(fit, c("merMod", "lme"))) nlme::fixef(fit) else stats::coef(fit)
    if (!is.numeric(estimate) || is.matrix(estimate)) stop("it has no vector of coefficients")
    names <- names(estimate)
    se <- sqrt(diag(as.matrix(stats::vcov(fit))))[names]
    shown <- stats::coef(summary(fit))
    column <- function(pattern) {
      found <- grep(pattern, colnames(shown))
      if (length(found) == 1) shown[match(names, rownames(shown)), found]
    }
    # The limits are Wald's, with the distribution behind the fit's own p-values.
    pvalue <- column("^Pr\\(|^p[-.]?value$|^p$")
    df <- NULL
    if (!is.null(pvalue) && !is.null(column("^t[- ]value$"))) {
      df <- column("^(df|DF)$")
      if (is.null(df)) df <- if (inherits(fit, "gls")) fit$dims$N - fit$dims$p else stats::df.residual(fit)
    }
    reach <- se * stats::qt(0.975, if (is.null(df)) Inf else df)
    table <- data.frame(estimate, se, low = estimate - reach, high = estimate + reach, confidence = 0.95,
                        row.names = names)
    table$pvalue <- pvalue
    table$df <- df
    flag <- if (is.list(fit)) c(fit[["converged"]], fit[["convInfo"]][["isConv"]], fit[["convergence"]] %in% 0)
    if (length(flag) && is_number(flag)) table$converged <- as.logical(flag[1])
    table
  }

  parts_of_htest <- function(test) {
    parts <- unclass(test)[intersect(c("statistic", "p.value"), names(test))]
    if (is.null(test[["conf.int"]])) return(parts)
    estimate <- test[["estimate"]]
    # The limits of a test of two samples are those of the difference.
    if (length(estimate) == 2 && all(grepl("^(mean|prop)", names(estimate)))) estimate <- -diff(estimate)
    c(parts, list(estimate = if (length(estimate) == 1) estimate, se = test[["stderr"]], conf.int = test[["conf.int"]],
                  null = if (length(test[["null.value"]]) == 1) test[["null.value"]]))
  }

  as_plain <- function(value) {
    if (is.data.frame(value) || (is.matrix(value) && !is.null(colnames(value)))) return(as_table(value))
    if (inherits(value, "htest")) {
      value <- parts_of_htest(value)
    } else if (inherits(value, "lm")) {
      return(as_table(terms_of_fit(value)))
    } else if (is.object(value) && !any(c("p.value", "pvalue", "estimate") %in% names(value))) {
      table <- tryCatch(terms_of_fit(value), error = function(e) NULL)
      if (!is.null(table)) return(as_table(table))
    }
    if (is_number(value) && is.null(names(value))) {
      return(list(if (is.logical(value)) "flags" else "numbers", as.double(value), NULL))
    }
    if (!(is.list(value) || is.atomic(value)) || is.null(names(value))) return(list("other", class(value)[1], NULL))
    parts <- as.list(unclass(value))
    if (!is.null(level <- attr(parts[["conf.int"]], "conf.level"))) parts$conf.level <- level
    is_result <- function(x) inherits(x, c("htest", "lm"))
    parts <- Filter(function(x) is_number(x) || is_result(x), parts)
    plain <- function(x) if (is_result(x)) as_plain(x) else list("numbers", as.double(x), names(x))
    list("parts", lapply(parts, plain), NULL)
  }

  # ---- Loading and running.

  load <- function(path, name) {
    home <- new.env()
    opened <<- character()
    read <- function(chdir) {
      home$values <- list()
      with_globals(home, {
        suppressPackageStartupMessages(source(path, chdir = chdir, encoding = "UTF-8"))
        home$f <- get(name, globalenv(), mode = "function")
      })
    }
    # A helper's path may start from the file's folder, or from the current one.
    problem <- tryCatch({ suppressWarnings(read(TRUE)); NULL }, error = function(e) {
      tryCatch({ suppressWarnings(read(FALSE)); NULL }, error = function(other) conditionMessage(e))
    })
    if (is.null(problem)) home$gives_a_tail <- gives_a_tail(home$f, home$values)
    list(home, problem, is.null(problem) && has_fixed_seed(home$f, home$values), opened)
  }

  loaded <- 0
  new_versions <- function() {
    names <- loadedNamespaces()
    if (length(names) == loaded) return(character())
    loaded <<- length(names)
    versions <- vapply(names, function(name) format(utils::packageVersion(name)), "")
    c(R = format(getRversion()), stats::setNames(versions, paste0("R::", names)))
  }

  # Gives the function's value, its error, its warnings, the files that it read, and any new versions.
  run <- function(home, data, spread, arguments, seed) {
    set.seed(seed[1], "Mersenne-Twister", "Inversion", "Rejection")
    state <- .Random.seed
    state[4:6] <- seed[2:4]  # set.seed alone has too few values to keep millions of replicates apart
    assign(".Random.seed", state, envir = globalenv())
    opened <<- character()
    warned <- character()
    note <- function(w) { warned <<- c(warned, conditionMessage(w)); invokeRestart("muffleWarning") }
    f <- home$f
    needed <- sum(vapply(formals(args(f)), function(x) identical(x, quote(expr = )), TRUE)
                  & !names(formals(args(f))) %in% c("...", names(arguments)))
    given <- c(if (spread && needed > 1) data else list(data), arguments)
    # By name, or functions such as t.test would spell out all the data in their results.
    names_given <- lapply(seq_along(given), function(i) call("[[", quote(given), i))
    names(names_given) <- names(given)
    work <- function() {
      value <- do.call(f, names_given)
      as_plain(if (home$gives_a_tail && is.numeric(value) && length(value) == 1) unname(value) else value)
    }
    result <- tryCatch(list(with_globals(home, withCallingHandlers(work(), warning = note)), NULL),
                       error = function(e) list(NULL, conditionMessage(e)),
                       interrupt = function(e) list(NULL, "interrupted"))
    c(result, list(warned, opened, new_versions()))
  }

  list(load, run)
}, new.env(parent = .BaseNamespaceEnv))  # so that no global of the user's hides a function that is used here
