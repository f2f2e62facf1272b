# Sprat and cod, as a program for paretofish: Rscript two_species.R IN.csv OUT.csv
paths <- commandArgs(trailingOnly = TRUE)
table <- read.csv(paths[1])

# All runs advance together, a year at a time.
sprat <- rep(1e6, length(unique(table$run)))
cod <- rep(2e5, length(sprat))
for (year in unique(table$year)) {
  rows <- table$year == year
  now <- table[rows, ]
  sprat_left <- sprat * exp(-now$sprat_f)
  cod_left <- cod * exp(-now$cod_f)
  table$sprat_profit[rows] <- 200 * (sprat - sprat_left) - 4e7 * now$sprat_f
  table$cod_profit[rows] <- 1400 * (cod - cod_left) - 8e7 * now$cod_f
  table$cod_biomass[rows] <- cod
  sprat <- sprat_left * exp(0.7 * (1 - sprat_left / 2e6) - now$predation * cod_left)
  cod <- cod_left * exp(0.4 * (1 - cod_left / (1e5 + 0.3 * sprat_left)))
}
write.csv(table, paths[2], row.names = FALSE)
