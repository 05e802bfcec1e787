// Command service is instrumented with client_golang's promhttp middleware.
package main

import (
	"log"
	"net/http"
	"os"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

var (
	requests = promauto.NewCounterVec(prometheus.CounterOpts{
		Name: "http_requests_total",
		Help: "Requests answered.",
	}, []string{"code", "method"})
	inFlight = promauto.NewGauge(prometheus.GaugeOpts{
		Name: "http_requests_in_flight",
		Help: "Requests being served.",
	})
	duration = promauto.NewHistogramVec(prometheus.HistogramOpts{
		Name:                        "http_request_duration_seconds",
		Help:                        "Request latency, in classic and native buckets.",
		Buckets:                     prometheus.DefBuckets,
		NativeHistogramBucketFactor: 1.1,
	}, nil)
	native = promauto.NewHistogram(prometheus.HistogramOpts{
		Name:                        "native_seconds",
		Help:                        "Values given to /observe, in native buckets only.",
		NativeHistogramBucketFactor: 1.1,
		// The limit is low so that the schema falls when values spread.
		NativeHistogramMaxBucketNumber: 20,
	})
	summary = promauto.NewSummary(prometheus.SummaryOpts{
		Name:       "summary_seconds",
		Help:       "Values given to /observe.",
		Objectives: map[float64]float64{0.5: 0.05, 0.99: 0.001},
	})
)

func number(r *http.Request, name string, fallback float64) float64 {
	if value, err := strconv.ParseFloat(r.FormValue(name), 64); err == nil {
		return value
	}
	return fallback
}

func work(w http.ResponseWriter, r *http.Request) {
	time.Sleep(time.Duration(number(r, "ms", 0) * float64(time.Millisecond)))
	w.WriteHeader(int(number(r, "code", 200)))
}

func observe(_ http.ResponseWriter, r *http.Request) {
	value := number(r, "value", 0)
	for range int(number(r, "count", 1)) {
		native.Observe(value)
		summary.Observe(value)
	}
}

func main() {
	http.Handle("/work", promhttp.InstrumentHandlerInFlight(inFlight,
		promhttp.InstrumentHandlerDuration(duration,
			promhttp.InstrumentHandlerCounter(requests, http.HandlerFunc(work)))))
	http.HandleFunc("/observe", observe)
	http.HandleFunc("/health", func(http.ResponseWriter, *http.Request) {})
	http.Handle("/metrics", promhttp.Handler())
	log.Fatal(http.ListenAndServe("127.0.0.1:"+os.Args[1], nil))
}
