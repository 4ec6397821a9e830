//! The columns of tables, in delimited text and JSON lines.

use super::{read, read_as, refusal, requests, skipped};
use crate::load::trace::{Spec, TimeUnit};

#[test]
fn ticks_are_told_by_their_size_or_named() {
    // Since 1601, the year 1 and 1970.
    for start in [
        128_166_372_003_061_629u64,
        638_772_839_900_000_000,
        17_416_871_900_000_000,
    ] {
        let text = format!("time,object\n{start},a\n{},a\n", start + 25_000_000);
        assert_eq!(read(text).duration_s(), 2.5, "{start}");
    }
    let in_ns = "time,object\n1741687190000000000,a\n1741687192500000000,a\n";
    assert_eq!(read(in_ns).duration_s(), 2.5);
    let spec = Spec {
        time_unit: Some(TimeUnit::Ticks),
        ..Spec::default()
    };
    let from_zero = read_as("time,object\n0,a\n25000000,a\n", &spec);
    assert_eq!(from_zero.unwrap().duration_s(), 2.5);
}

#[test]
fn counts_errors_flags_and_verbs_decide_what_a_row_stands_for() {
    for (text, reads, writes) in [
        (
            "time,key,op,op_count\n1,a,GET,3\n2,a,SET,2\n3,a,GET,0",
            3,
            2,
        ),
        ("time,key,size,count\n1,a,9,4", 4, 0),
        (
            "time,key,error\n1,a,\n2,a,timed out\n3,a,0\n4,a,false",
            3,
            0,
        ),
        ("time,key,error\n1,a,0.03\n2,a,-2\n3,a,5.0", 1, 0),
        ("time,key,result\n1,a,4096\n2,a,404 Not Found", 1, 0),
        ("time,key,success\n1,a,TRUE\n2,a,FALSE", 1, 0),
        (
            "time,key,status\n1,a,ok\n2,a,NoSuchKey\n3,a,503\n4,a,200",
            2,
            0,
        ),
        (
            "time,key,Read,Write\n1,a,True,False\n2,a,0,1\n3,a,0,0",
            1,
            1,
        ),
        ("time,key,type,is_write\n1,a,png,no\n2,a,png,yes", 1, 1),
        ("time,key,cmd\n1,a,gets\n2,a,cas\n3,a,incr\n4,a,SETEX", 1, 3),
        ("time,url,method,status\n1,/b/,PUT,200\n2,/b/,GET,200", 1, 0),
        (r#"{"t":1,"key":"a","error":null,"repeats":2}"#, 2, 0),
    ] {
        let trace = read(format!("{text}\n"));
        assert_eq!(trace.operations[..2], [reads, writes], "{text}");
        assert_eq!(trace.not_understood.records, 0, "{text}");
    }
    let odd = read("time,key,op\n1,a,get\n2,a,frobnicate\n");
    assert_eq!(skipped(&odd), [("unknown operation", 1, 3)]);
    assert_eq!(odd.not_understood.share_of_records, 0.5);
    assert!(refusal("time,key,size,count\n1,a,9,4000000\n").contains("--count-column none"));
}

#[test]
fn a_first_row_is_data_wherever_its_time_is_one() {
    let spec = Spec {
        time_column: Some("2".into()),
        object_column: Some("1".into()),
        ..Spec::default()
    };
    for (text, rows) in [
        ("a;Tue, 11 Mar 2025 09:59:50 GMT\n", 1),
        ("a,Tue Mar 11 09:59:50 2025\n", 1),
        ("time,-1.5\nkey,2\n", 2),
        ("a;1,5\nb;2\n", 2),
        ("what,when\na,1\n", 1),
    ] {
        let trace = read_as(text, &spec).unwrap();
        assert_eq!((requests(&trace).len(), skipped(&trace)), (rows, vec![]));
    }
}

#[test]
fn a_size_may_be_named_after_its_object_and_an_error_cell_is_no_comment() {
    let trace = read("time,Blob Bytes,Anon Blob Name\n# a note\n1,500,a\n#DIV/0!,7,b\n");
    assert_eq!(requests(&trace), [(0, 0, Some(500), false)]);
    assert_eq!(skipped(&trace), [("unreadable time", 1, 4)]);
}

#[test]
fn dates_in_the_first_column_of_a_table_with_spaces_are_no_envelope() {
    let trace = read("time object size\n2025-03-11T09:59:50Z a 5\n2025-03-11T09:59:52Z b 7\n");
    let right = [(0, 0, Some(5), false), (2000, 1, Some(7), false)];
    assert_eq!(requests(&trace), right);
}

#[test]
fn a_column_that_only_looks_like_one_of_operations_can_be_ruled_out() {
    let text = "time,key,cmd,write\n1,a,rsync,1\n2,b,python,0\n";
    assert!(refusal(text).contains("--operation-column"));
    let spec = Spec {
        operation_column: Some("none".into()),
        ..Spec::default()
    };
    assert_eq!(read_as(text, &spec).unwrap().operations[..2], [2, 0]);
}

#[test]
fn a_guess_that_changes_the_counts_is_stated() {
    for (text, remark) in [
        ("time,key,reads\n1,a,37\n", "taken for a flag"),
        ("time,key,result\n1,a,200\n", "taken for an HTTP status"),
        ("time,url,status\n1,/photos,200\n", "a bucket's name too"),
        ("time,key,repeat\n1,a,2\n", "--count-column none"),
    ] {
        assert!(read(text).notes.concat().contains(remark), "{text}");
    }
}
