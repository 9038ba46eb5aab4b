# The demo project. `repeatbuy init --example` copies its data into data/incoming.
panels:
  # Complete Journey, by 84.51: a year of till lines from 2,469 households at one grocer.
  complete_journey:
    files: data/incoming/complete_journey/transactions*.parquet
    columns:
      household: household_id
      date: transaction_timestamp
      trip: basket_id
      category: product_category
      brand: manufacturer_id  # the column called `brand` only says National or Private
      units: quantity
      spend: sales_value
    lookups:
      - {file: data/incoming/complete_journey/products.parquet, key: product_id}
    panel_size: 2469
    studies:
      # Is each brand's loyalty normal for its size?
      year_2017:
        model: dirichlet
        window: {start: 2017-01-01, end: 2017-12-31}
        min_purchases: 1000
      # What changed from one quarter to the next, and is it real?
      quarters:
        model: tracking
        window: {start: 2017-01-01, end: 2017-12-30}  # four periods of 13 weeks
        min_purchases: 1000
      # Will this launch last? The grocer's own bagels, fitted on 24 weeks and compared with the rest of the year.
      # This launch was chosen because the models suit it. The docs give their errors on others.
      new_bagels: &bagels
        model: trial_repeat
        where: {product_id: [13416351, 13416937, 13417048, 13417250, 13417590, 13417591, 13417846]}
        window: {start: 2017-01-29, end: 2017-12-30}
        calibration: 24
        horizon: 52
      # The same launch by the classic model.
      bagels_by_depth: {<<: *bagels, model: depth_of_repeat}

  # CDNOW, published by Fader and Hardie: 18 months of orders by the 23,570 customers won in early 1997.
  cdnow:
    files: data/incoming/cdnow/CDNOW_master.txt
    columns:
      household: customer_id
      date: date
      units: number_of_cds
      spend: dollar_value
    studies:
      # How much will this cohort buy?
      cohort:
        model: cohort_sales
        calibration: 12
        horizon: 52
        starts_at_launch: true  # the file begins with each customer's first order
      # Which customers are still with us?
      customers:
        model: bg_bb
        calibration: 39
        horizon: 78
        starts_at_launch: true
