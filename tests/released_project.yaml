# The project whose asset keys and checks released.json lists. It is never run, so its files need not exist.
panels:
  complete_journey:
    files: transactions*.parquet
    columns: {household: household_id, date: timestamp, category: category, brand: manufacturer, spend: value}
    lookups: [{file: products.parquet, key: product_id}]
    studies:
      year_2017: {model: dirichlet, profiles: income}
      quarters: {model: tracking, by: store_id}
      new_soda: {model: depth_of_repeat}
      new_bagels: {model: trial_repeat, covariates: {file: plan.csv, key: week, columns: display}}
  cdnow:
    files: CDNOW_master.txt
    columns: {household: customer_id, date: date, spend: dollar_value}
    studies:
      cohort: {model: cohort_sales}
      customers: {model: bg_bb}
