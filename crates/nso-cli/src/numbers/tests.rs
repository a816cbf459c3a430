use super::*;

const POINT: [f64; 3] = [1.5, -20.0, 0.25];

fn read(bytes: &[u8]) -> Result<Vec<f64>> {
    parse(&decode(bytes)?, None)
}

#[test]
fn reads_rows_and_columns_as_people_save_them() {
    for text in [
        "1.5 -20  0.25",
        "1.5,-20,0.25\n",
        "1.5, -20, .25,",
        "1.5;-20;0.25",
        "1.5\t-20 \t0.25",
        "1.5\r\n-20\r\n0.25\r\n\r\n",
        "1.5 -20\t0.25",
        "Start\n\"\"\nx\n1.5\n-20\n0.25",
        "x,Notes\n1.5,\"mm, checked\"\n-20,\n0.25",
        "a;b;c;Remark\n1,5;-20;0,25;run 7",
        "1.5\r-20\r0.25",
        "x\n1.5\n-20\n0.25",
        "Start for run 7\n\nx1,x2,x3\n1.5,-20,0.25\n,,\n",
        "Column 1\n(mm)\n1.5\n-20\n0.25",
        "sep=;\n1,5;-20;0,25",
        "x\n1,5\n-20\n0,25",
        "1,5 -20 0,25",
        "\"1,5\",\"-20\",\"0,25\"",
        "\"1.5\",\"-20\",\"0.25\"",
        "# saved by numpy\n1.5e+00\n-2.0e+01\n2.5e-01",
        "0.15D+01 −20 +0.25",
        "[1.5, -20,\n 0.25]\n",
        "[  1.5  -20.\n   0.25]",
        "( 1.5 -20 0.25 )",
        ",1.5\n,-20\n,0.25",
    ] {
        assert_eq!(parse(text, None).unwrap(), POINT, "{text:?}");
    }
    assert_eq!(parse("1,5", None).unwrap(), [1.0, 5.0]);
}

#[test]
fn bounds_may_be_open() {
    let open = f64::NEG_INFINITY;
    for text in ["( - 1 -inf )", "lower\n-\n1\n-Inf", "-;1;-"] {
        assert_eq!(parse(text, Some(open)).unwrap(), [open, 1.0, open]);
    }
    assert!(parse("nan", Some(open)).is_err());
}

#[test]
fn reads_every_common_encoding() {
    for mark in ["", "\u{feff}"] {
        let text = format!("{mark}1.5;-20;0.25");
        let little: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<_> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [text.into_bytes(), little, big] {
            assert_eq!(read(&bytes).unwrap(), POINT);
        }
    }
    assert_eq!(read(b"\xc4nderung\n1.5\n-20\n0.25").unwrap(), POINT);
}

#[test]
fn names_the_cause_of_a_refusal() {
    for (text, cause) in [
        ("", "no numbers"),
        ("x,y\n", "no numbers"),
        ("1\n2x\n3", "line 2, entry 2: \"2x\" is not a plain number"),
        ("1.O\n2", "line 1"),
        ("NA\n2", "line 1"),
        ("1\n#DIV/0!\n2", "line 2"),
        ("a,b\n#DIV/0!,2", "line 2, entry 1"),
        ("x,Notes\n1,\n#N/A,lost\n3,", "line 3, entry 2"),
        ("nan\n2", "not finite"),
        ("1,,3", "entry 2: the value is missing"),
        ("x\n\"\"\n2", "line 2, entry 1: the value is missing"),
        ("a,b,c\n,2,3", "3 names for 2 numbers"),
        ("x\nabout 1.5\n2", "line 2"),
        ("1 500\t3", "\"1 500\" is not a plain number"),
        ("1\t\t3", "entry 2: the value is missing"),
        (
            "x,Notes\n1\n,lost\n3",
            "line 3, entry 2: the value is missing",
        ),
        ("1 - 3", "entry 2"),
        ("1 2\n3 4", "table"),
        (",x\n0,1.5\n1,2.5", "table"),
        ("0,7\n1,4\n2,9", "two columns"),
        ("1,500\n20\n3,250", "thousands"),
        ("1,5;2.5", "different decimal marks"),
        ("PK\u{3}\u{4}\0\0", "workbook"),
    ] {
        let message = format!("{:#}", read(text.as_bytes()).unwrap_err());
        assert!(message.contains(cause), "{text:?}: {message}");
    }
}
